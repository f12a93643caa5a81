"""The controllers side by side: studies, their training missions, tuning and tables."""
