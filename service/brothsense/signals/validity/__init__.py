"""Which readings can be used: gates, frozen sensors, and measurements that have lapsed."""
