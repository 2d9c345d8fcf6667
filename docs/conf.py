"""The manual as a site. A broken link fails it: python -m sphinx -W docs build/site"""

project = html_title = "afc_jax"
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
html_theme = "furo"
html_show_copyright = False
myst_heading_anchors = 3
# The docstrings write code between single backticks.
default_role = "code"
autodoc_default_options = {"members": True, "member-order": "bysource"}
autodoc_typehints = "none"
add_module_names = False
napoleon_custom_sections = [("Attributes", "params_style")]
