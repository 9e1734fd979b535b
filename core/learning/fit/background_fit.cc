#include "core/learning/background_fit.h"

#include <unistd.h>

#include <utility>

#include "core/learning/fit/fit_threads.h"

namespace surestep {

bool BackgroundFit::has_begun(double key) const {
  return result_.valid() && key == key_ && process_ == getpid();
}

bool BackgroundFit::is_running(double key, double patience) const {
  return has_begun(key) &&
         result_.wait_for(std::chrono::duration<double>(patience)) != std::future_status::ready;
}

void BackgroundFit::begin(double key, const Work& work) {
  const auto task = std::make_shared<std::packaged_task<Fit()>>(work);
  result_ = task->get_future();
  key_ = key;
  process_ = getpid();
  if (!run_on_fit_thread([task] { (*task)(); })) result_ = {};
}

Fit BackgroundFit::take(double key, const Work& work) {
  return has_begun(key) ? std::exchange(result_, {}).get() : work();
}

}  // namespace surestep
