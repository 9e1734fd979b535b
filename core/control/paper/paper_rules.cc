#include <algorithm>
#include <cmath>

#include "core/base/fail.h"
#include "core/control/common/scheme.h"
#include "core/control/common/usual_values.h"

namespace surestep {
namespace {

constexpr double kTimePerSample = 0.15;  // in which the state moves on enough to tell something new

// M(q)⁻¹ mixes one joint's large damping force into every joint's f, in a way that varies with the
// pose.
Learned choose_learned(Learned given, const Plant& plant) {
  constexpr double kHeavyDampingTime = 0.002;
  if (given == Learned::kForce && plant.stages < 2)
    fail("learn = \"force\" needs a plant with position and velocity");
  if (given != Learned::kAuto) return given;
  const auto damped = [](const Joint& joint) { return joint.damping_time < kHeavyDampingTime; };
  const bool coupled = plant.stages > 1 && plant.joints.size() > 1;
  return coupled && std::ranges::any_of(plant.joints, damped) ? Learned::kForce
                                                              : Learned::kAcceleration;
}

class PaperRules : public SchemeRules {
 public:
  PaperRules() : SchemeRules({.has_nominal_model = false, .excitation_size = 1.5}) {}

  void resolve_task(ServoDesign& design) const override {
    const Task& task = design.task;
    if (!task.force_rate_limit.empty() || task.robot_adds_gravity != Switch::kAuto)
      fail("force_rate_limit and robot_adds_gravity need the residual scheme");
    if (!task.excite_shift.empty()) fail("excite_shift needs the residual scheme");
    if (!task.tool.empty()) fail("tool needs the residual scheme, which promises each joint");
    if (!task.tolerances.empty() && extent(task.tolerances).width() > 0)
      fail(
          "a tolerance for each joint needs the residual scheme; the paper's has one, for the "
          "weighted error");
  }

  void resolve_gains(const TuningOptions& given, ServoDesign& design) const override {
    design.tuning = choose_tuning(given, design);
  }

  void resolve_samples(const LearningOptions& given, ServoDesign& design,
                       Learning& learning) const override {
    const Plant& plant = design.plant;
    learning.samples = given.samples.value_or(usual_sample_count(plant.joints.size()));
    const auto samples = static_cast<double>(learning.samples);
    const double time = learning.excite_time =
        given.excite_time.value_or(std::max({kShortestExcitation, design.target.end_time(),
                                             samples * std::max(kTimePerSample, plant.period)}));
    const double grid = learning.excite_grid = given.excite_grid.value_or(time / samples);
    if (grid < plant.period * (1 - 1e-9) || time / grid < samples * (1 - 1e-9)) {
      fail(
          "samples = {} is not valid: excite_time = {:g} s has room for {:g}; lower it, or raise "
          "excite_time",
          samples, time, std::floor(time / std::max(grid, plant.period)));
    }
    learning.learn_first_stage = given.learn_first_stage || plant.stages == 1;
    learning.learn = choose_learned(given.learn, plant);
  }

  void add_warnings(ServoDesign& design) const override {
    if (!design.learning.nominal.empty())
      design.warnings.emplace_back("nominal has no effect under the paper's scheme");
    const double filter = design.tuning.filter_frequency, period = design.plant.period;
    if (filter * period > 2) {
      design.warnings.push_back(fmt::format(
          "filter_frequency = {:g} is too fast for a period of {:g} s; keep it under {:g}", filter,
          period, 1 / period));
    }
    const size_t first_stage = design.first_learned() / design.plant.joints.size();
    const auto needed = static_cast<int>(design.plant.stages - 1 - first_stage);
    const KernelFamily kernel = design.learning.statistics.kernel;
    if (!learns(design.method) || differentiability(kernel) >= needed) return;
    design.warnings.push_back(fmt::format(
        "kernel = {} is too rough for stage {} of {}, whose f the guarantee needs {} "
        "times differentiable; use a smoother kernel",
        kernel_names()[static_cast<size_t>(kernel)], first_stage + 1, design.plant.stages, needed));
  }

  void keep_own_keys(const ServoDesign&, ServoOptions&) const override {}
};

}  // namespace

const SchemeRules& paper_rules() {
  static const PaperRules rules;
  return rules;
}

}  // namespace surestep
