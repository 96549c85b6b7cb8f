//! A 3G-324M endpoint: SRP and the H.245 procedures over H.223.
