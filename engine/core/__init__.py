"""What every layer shares: errors, arrays, runs, requests, outcomes and the protocols."""
