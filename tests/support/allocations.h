#pragma once

#include <cstddef>

namespace surestep {

// Calls of operator new on this thread so far, the plugin library's included.
std::size_t allocation_count();
// Bytes that malloc has handed out and not got back.
std::size_t heap_in_use();

}  // namespace surestep
