"""The copulas: each joins the slowed survival of X to that of Y."""
