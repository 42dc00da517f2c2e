"""What the hourly models share."""
