"""The methods that work backward along each cohort from its last catch: VPA, cohort analysis and XSA."""
