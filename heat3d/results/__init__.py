"""What a run tells: heat balance, probes, summary, report and pictures."""
