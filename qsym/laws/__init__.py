"""Service-time laws. Each gives its moments, its transform and its distribution."""
