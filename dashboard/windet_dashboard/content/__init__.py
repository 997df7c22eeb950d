"""What the page says and draws, as plain functions of the state."""
