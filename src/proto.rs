//! The messages and the gRPC client of package `motifd.v1`.

include!(concat!(env!("OUT_DIR"), "/motifd.v1.rs"));

/// The encoded `FileDescriptorSet` of the package.
pub(crate) const DESCRIPTORS: &[u8] = include_bytes!(concat!(env!("OUT_DIR"), "/descriptors.bin"));
