#include "core/control/state.h"

#include <utility>

#include "core/control/backstepping.h"
#include "core/control/defaults.h"

namespace surestep {

const Names& phase_names() {
  static const Names names{"excite", "fit", "track", "fit failed"};
  return names;
}

StateLayout::StateLayout(const ControllerOptions& options, size_t joints, size_t stages) {
  size_t used = sizeof(Status) / sizeof(double);
  const auto take = [&](size_t size) { return Slice{std::exchange(used, used + size), size}; };
  set_point = take(joints);
  blend = take(3 * joints);
  law = take(Backstepping::memory_size(stages, joints));
  reference = take(joints);
  demand = take(joints);
  input = take(joints);
  plant_state = take(stages * joints);
  rate = take(stages * joints);
  delayed_inputs = take(options.input_delay.high > 0 ? kDelaySlots * joints : 0);

  const bool stores_fit = learns(options.method) && options.fit.empty();
  const size_t first_stage = options.learn_first_stage ? 0 : 1;
  sample_width = (2 * stages - first_stage) * joints;
  samples = take(stores_fit ? sample_count(options, joints) * sample_width : 0);
  size_t fit_size = 0;
  for (size_t stage = first_stage; stores_fit && stage < stages; ++stage) {
    fit_size += joints * stored_model_size(options, (stage + 1) * joints);
  }
  fit = take(fit_size);
}

size_t StateLayout::stored_model_size(const ControllerOptions& options, size_t inputs) {
  const bool mixture = options.learning.kernel == KernelFamily::kSpectralMixture;
  const Kernel kernel{options.learning.kernel,
                      Matrix(mixture ? options.learning.mixtures : 0, inputs)};
  const size_t draws = options.method == Method::kFullBayes ? options.learning.mixture_draws : 0;
  // The bound's factor, the frequencies, then the working values, the box's two ends and the draws.
  return 1 + kernel.frequencies.values().size() + (3 + draws) * kernel.hyperparameter_count(inputs);
}

}  // namespace surestep
