"""What stands around the tabs: controls, headline and the strips above the plots."""
