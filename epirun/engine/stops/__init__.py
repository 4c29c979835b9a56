"""What makes a lane stop inside a step: edges in time, regime switches, jumps and events."""
