"""The casting conditions of the whole mold: level, width, speed and cast length."""
