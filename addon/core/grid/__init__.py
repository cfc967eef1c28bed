"""Operations on pixel grids."""
