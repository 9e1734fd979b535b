#pragma once

#include <functional>

// The threads that fits run on. One always stands ready, so that an update only has to wake it.
// They have the ordinary scheduling policy, whatever their host has.
namespace surestep {

// Starts the first, and loads what a fit needs. It takes some milliseconds, once in a process.
void prepare_fit_thread();
// Returns false if there is no thread to be had. `job` must not throw.
bool run_on_fit_thread(std::function<void()> job);

}  // namespace surestep
