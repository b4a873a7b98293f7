/// It replaces `malloc` for librdkafka too, which frees on one thread what it allocates on another.
#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

fn main() {
    if std::env::args_os().nth(1).is_some_and(|command| command == "fit" || command == "generate") {
        return_freed_memory_at_once();
    }
    motifd::run_command_line()
}

/// These commands drop one stage's buffers before the next begins. Keeping them for the default
/// second raises the peak by half.
#[allow(unsafe_code, reason = "mimalloc has no safe way to set an option")]
fn return_freed_memory_at_once() {
    const PURGE_DELAY: libmimalloc_sys::mi_option_t = 15;
    // SAFETY: no other thread exists yet, and mimalloc checks the option's range.
    unsafe { libmimalloc_sys::mi_option_set_default(PURGE_DELAY, 0) }
}
