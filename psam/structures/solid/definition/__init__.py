"""What the user states about a solid: materials, supports and loads."""
