"""From slant columns to vertical columns and layer heights."""
