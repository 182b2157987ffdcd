"""Rule files for students to copy. They are written as a student would, with no types."""
