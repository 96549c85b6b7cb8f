//! The tester's toolbox of Mn Gateway.
