"""The tables and figures of the papers behind ogive, recomputed through its public interface."""
