"""How well metrics predict viewers, and which do so best (ITU-T P.1401 01/2020; NTIA TR-09-457)."""
