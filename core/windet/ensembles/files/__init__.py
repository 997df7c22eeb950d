"""Archives of members, and exports of averages."""
