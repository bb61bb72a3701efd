"""Operations on plain arrays that numpy and scipy lack, or do too slowly."""
