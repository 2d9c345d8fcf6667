"""What is fitted, and the record of its estimates."""
