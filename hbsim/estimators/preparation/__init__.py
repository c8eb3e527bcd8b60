"""What happens to data before any fit."""
