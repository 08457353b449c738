"""What a scenario may say: its schema, its validation and the override rule."""
