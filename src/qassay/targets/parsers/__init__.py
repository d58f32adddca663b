"""From names, arrays, generators and circuits to targets."""
