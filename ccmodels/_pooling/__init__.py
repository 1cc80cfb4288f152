"""One model fitted to several imputations: Rubin's rules and combined profiles."""
