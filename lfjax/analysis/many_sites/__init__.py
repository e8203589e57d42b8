"""Every site of one survey table: a study each, and one comparison."""
