"""Whole jobs (plan, dry run, fly, analyse) wired from the parts. No terminal code."""
