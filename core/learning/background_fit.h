#pragma once

#include <future>

#include "core/bounds/fit.h"

namespace surestep {

// A fit that runs on a thread of its own while the loop goes on. It is a cache: the result is
// taken at an update that is fixed beforehand, and is the same whether it was begun or not.
class BackgroundFit {
 public:
  using Work = std::function<Fit()>;

  // `key` identifies the work's inputs.
  bool has_begun(double key) const;
  // It waits up to `patience` seconds for the end.
  bool is_running(double key, double patience = 0) const;
  void begin(double key, const Work& work);
  // Waits for that work, or else does it now.
  Fit take(double key, const Work& work);

 private:
  std::shared_future<Fit> result_;
  double key_ = 0;
  int process_ = 0;  // a fork leaves the thread behind
};

}  // namespace surestep
