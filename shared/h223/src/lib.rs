//! The H.223 multiplex and its adaptation layers.
