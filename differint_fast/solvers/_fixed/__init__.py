"""Product integration on a uniform grid."""
