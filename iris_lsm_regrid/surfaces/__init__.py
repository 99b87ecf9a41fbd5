"""Masks, fractions and heights: their conventions, finding them, and sampling them on a grid."""
