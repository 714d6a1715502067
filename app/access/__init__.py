"""Who may do what: tokens, guards, the rate limit and the audit trail."""
