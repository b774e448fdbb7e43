"""What earlier releases stored, brought into the layout of today. Nothing else knows those layouts."""
