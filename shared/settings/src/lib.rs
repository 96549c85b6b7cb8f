//! Text and configuration files as people save them.
