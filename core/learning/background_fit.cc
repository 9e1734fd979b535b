#include "core/learning/background_fit.h"

#include <unistd.h>

#include <atomic>
#include <system_error>
#include <thread>
#include <utility>

#include "core/gp/blas.h"

namespace surestep {
namespace {

// A host may exit in the middle of a fit. The libraries that the fit uses must outlive it.
struct RunningFits {
  RunningFits() { blas(); }
  RunningFits(const RunningFits&) = delete;
  RunningFits& operator=(const RunningFits&) = delete;
  ~RunningFits() {
    while (count > 0 && process == getpid())
      std::this_thread::sleep_for(std::chrono::milliseconds(10));
  }

  std::atomic<int> count = 0;
  int process = getpid();
};

}  // namespace

bool BackgroundFit::has_begun(double key) const {
  return result_.valid() && key == key_ && process_ == getpid();
}

bool BackgroundFit::is_running(double key) const {
  return has_begun(key) && result_.wait_for(std::chrono::seconds(0)) != std::future_status::ready;
}

void BackgroundFit::begin(double key, const Work& work) {
  static RunningFits running;
  std::promise<Fit> promise;
  result_ = promise.get_future();
  key_ = key;
  process_ = getpid();
  ++running.count;
  try {
    std::thread([work, promise = std::move(promise)]() mutable {
      try {
        promise.set_value(work());
      } catch (const std::exception&) {
        promise.set_exception(std::current_exception());
      }
      --running.count;
    }).detach();
  } catch (const std::system_error&) {
    --running.count;
    result_ = {};
  }
}

Fit BackgroundFit::take(double key, const Work& work) {
  return has_begun(key) ? std::exchange(result_, {}).get() : work();
}

}  // namespace surestep
