"""What a field is: its kind, surface, level and quantity, each from the best evidence."""
