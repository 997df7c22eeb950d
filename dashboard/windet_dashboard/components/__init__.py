"""What stands around the tabs, and the widgets that they are made of."""
