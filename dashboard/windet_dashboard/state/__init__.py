"""What the server and each visitor hold: settings, configurations, jobs and results. No widgets."""
