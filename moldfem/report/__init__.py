"""Result tables, pictures and pages."""
