"""From YAML, with line numbers, to a validated experiment."""
