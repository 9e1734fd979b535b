#include "tests/support/allocations.h"

#include <malloc.h>

#include <cstdlib>
#include <new>

#if defined(__SANITIZE_ADDRESS__) || defined(__SANITIZE_THREAD__)
// A sanitizer brings its own allocator, and hooks into it.
// NOLINTBEGIN(readability-identifier-naming)
extern "C" int __sanitizer_install_malloc_and_free_hooks(void (*)(const volatile void*,
                                                                  std::size_t),
                                                         void (*)(const volatile void*));
extern "C" std::size_t __sanitizer_get_current_allocated_bytes();
// NOLINTEND(readability-identifier-naming)

namespace {
thread_local std::size_t allocations = 0;
const int kHooked = __sanitizer_install_malloc_and_free_hooks(
    [](const volatile void*, std::size_t) { ++allocations; }, [](const volatile void*) {});
}  // namespace

std::size_t surestep::heap_in_use() { return __sanitizer_get_current_allocated_bytes(); }
#else
namespace {
thread_local std::size_t allocations = 0;

void* counted(void* memory) {
  ++allocations;
  return memory != nullptr ? memory : throw std::bad_alloc();
}
}  // namespace

void* operator new(std::size_t size) { return counted(std::malloc(size)); }
void* operator new(std::size_t size, std::align_val_t alignment) {
  return counted(memalign(static_cast<std::size_t>(alignment), size));
}

std::size_t surestep::heap_in_use() { return mallinfo2().uordblks + mallinfo2().hblkhd; }
#endif

std::size_t surestep::allocation_count() { return allocations; }
