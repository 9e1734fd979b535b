#pragma once

#include <algorithm>

#include "core/base/loops.h"

namespace surestep {

// Work on one input that is done in stages, over several updates. What the stages have found is a
// cache: a host may rewind or swap its state at any time, and they are then done again.
class Stages {
 public:
  Stages(size_t count, size_t input_size) : count_(count), input_(input_size) {}

  // Makes sure of the stages that are due in update number `step` of `steps`.
  void run(ConstSpan input, size_t step, size_t steps, const auto& work) {
    if (remember(input, input_)) done_ = 0;
    for (const size_t due = std::min(count_, ((step + 1) * count_ + steps - 1) / steps);
         done_ < due; ++done_)
      work(done_);
  }
  void forget() { done_ = 0; }

 private:
  size_t count_, done_ = 0;
  Vector input_;
};

}  // namespace surestep
