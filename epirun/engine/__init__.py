"""A system and a scheme, compiled to a kernel that advances one path in each vector lane."""
