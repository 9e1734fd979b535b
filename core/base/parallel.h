#pragma once

#include <cstddef>
#include <functional>

namespace surestep {

// The cores that this process may use, which on a cluster node are fewer than it has.
std::size_t available_threads();

// Calls work(index, worker) once for every index below `count`, where worker < threads.
// The first exception stops the hand-out of indices and is rethrown.
void parallel_for(std::size_t count, std::size_t threads,
                  const std::function<void(std::size_t, std::size_t)>& work);

}  // namespace surestep
