"""QGIS itself: its versions, CRSs, open files, project, styles and settings."""
