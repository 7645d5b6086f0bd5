"""What runs the parts below from end to end."""
