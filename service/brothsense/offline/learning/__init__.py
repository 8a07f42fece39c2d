"""Making the best sensor from past runs: fitting, learning what the equations miss, and tuning."""
