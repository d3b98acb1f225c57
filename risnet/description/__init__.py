"""What a user describes: panels, boards, cells, goals and designs."""
