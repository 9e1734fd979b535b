#include "core/control/design.h"

#include <algorithm>
#include <cmath>

#include "core/base/fail.h"
#include "core/control/common/scheme.h"
#include "core/control/common/usual_values.h"
#include "core/control/law/rival.h"
#include "core/control/reference/tool_path.h"
#include "core/dynamics/nominal_model.h"

namespace surestep {
namespace {

// A C++ caller fills the fields directly, so they are held against the rules that text must meet.
void check_ranges(ServoOptions options, const Plant& plant) {
  const OptionTable table = declare_options(options);
  apply_settings(table, current_settings(table));
  for (const Joint& joint : plant.joints) {
    if (!(joint.range.width() >= 0 && joint.input_range.width() > 0))
      fail("joint \"{}\" needs ranges whose low end lies below the high one", joint.name);
    if (!std::isfinite(joint.inertia) || joint.inertia == 0)
      fail("the inertia of joint \"{}\" must be a finite number other than 0", joint.name);
  }
}

void apply_input_limit(Task& task, Plant& plant) {
  if (task.input_limit.empty()) return;
  task.input_limit = per_joint(task.input_limit, plant.joints.size(), "input_limit");
  for (size_t j = 0; j < plant.joints.size(); ++j) {
    Interval& range = plant.joints[j].input_range;
    range = {std::max(range.low, -task.input_limit[j]), std::min(range.high, task.input_limit[j])};
    if (range.width() <= 0)
      fail("input_limit = {:g} leaves nothing of the force range of joint \"{}\"; raise it",
           task.input_limit[j], plant.joints[j].name);
  }
}

// Leaves the nominal model its servos just if they are to be sent set points.
void settle_command(ServoOptions& options, Plant& plant) {
  const bool has_servos = plant.nominal && plant.nominal->has_servos();
  const bool has_fit = !options.learning.fit.empty() && learns(options.method);
  const bool is_stock = options.method == Method::kStock;
  Commanded& command = options.task.command;
  if (!has_servos && (is_stock || command == Commanded::kPosition)) {
    fail("{} needs {}", is_stock ? "method stock" : "command = \"position\"",
         has_fit ? "a fit that was made from set points, and this one was made from forces"
                 : "a position servo on each joint, and the nominal model has none");
  }
  if (!has_servos || is_stock) return;
  if (command == Commanded::kForce) {
    if (has_fit) fail("the fit was made from set points, so it needs command = \"position\"");
    NominalModel bare = *plant.nominal;
    for (Link& link : bare.links) link.servo = {};
    plant.nominal = std::make_shared<NominalModel>(std::move(bare));
    return;
  }
  command = Commanded::kPosition;
  if (options.method == Method::kPid)
    fail(
        "method pid sends forces; under command = \"position\" the baseline is method stock, or "
        "tuned");
  if (options.task.robot_adds_gravity == Switch::kOn)
    fail(
        "robot_adds_gravity is about forces. If the servos compensate the arm's weight, give the "
        "model's bodies gravcomp=\"1\"");
}

void expand_task(Task& task, const Plant& plant) {
  const size_t joints = plant.joints.size();
  task.reference_amplitude = per_joint(task.reference_amplitude, joints, "reference_amplitude");
  task.reference_frequency = per_joint(task.reference_frequency, joints, "reference_frequency");
  task.reference_phase = per_joint(task.reference_phase, joints, "reference_phase");
  if (!task.tolerances.empty() && task.tolerances.size() != joints) {
    fail("tolerance = \"{}\" is not valid: it must be a number, or one for each of the {} joint(s)",
         excerpt(exact_text(task.tolerances)), joints);
  }
}

Learning choose_learning(const LearningOptions& given, ServoDesign& design) {
  const Plant& plant = design.plant;
  Learning learning;
  const SchemeRules& rules = rules_of(design.scheme);
  learning.excite_mode = given.excite_mode;
  learning.excite_amplitude =
      given.excite_amplitude.empty()
          ? usual_amplitudes(plant, given.excite_mode, rules.traits.excitation_size)
          : per_joint(given.excite_amplitude, plant.joints.size(), "excite_amplitude");
  learning.excite_frequency =
      given.excite_frequency.empty() ? usual_frequencies(plant) : given.excite_frequency;
  rules.resolve_samples(given, design, learning);
  learning.always_touching = given.always_touching;
  learning.fit = given.fit;
  learning.statistics = given.statistics;
  learning.nominal = given.nominal;
  learning.online = given.online;
  return learning;
}

}  // namespace

ServoDesign design_servo(ServoOptions options, Plant plant) {
  const size_t joints = plant.joints.size();
  if (joints == 0 || joints > kMostJoints)
    fail("a controller drives from 1 to {} joints, not {}", kMostJoints, joints);
  if (plant.stages == 0 || !(plant.period > 0 && std::isfinite(plant.period)))
    fail("a plant needs at least one stage and a period above 0");
  check_ranges(options, plant);
  if ((options.method == Method::kPid || options.method >= Method::kTuned) && plant.stages < 2)
    fail("method = \"{}\" needs a plant with position and velocity", name_of(options.method));
  if (plant.nominal && plant.nominal->size() != joints)
    fail("the nominal model has {} joints, and the plant {}", plant.nominal->size(), joints);
  settle_command(options, plant);
  Names warnings;
  const Scheme scheme = choose_scheme(options, plant, warnings);
  Task& task = options.task;
  const SchemeRules& rules = rules_of(scheme);
  expand_task(task, plant);
  check_tool(task, plant);
  apply_input_limit(task, plant);
  // Made apart, since GCC 12 destroys an aggregate's earlier parts twice if a later one throws.
  TargetMotion target(task, plant);
  ServoDesign design{{plant, options.method, {}, scheme},     task, {}, std::move(target), warnings,
                     options.tuning.approach_time.has_value()};
  design.warnings.insert(design.warnings.end(), design.target.warnings().begin(),
                         design.target.warnings().end());
  rules.resolve_task(design);
  rules.resolve_gains(options.tuning, design);
  design.tuning.tuned_values = options.tuning.tuned_values;
  rival_values(design);
  if (design.tuning.gain_min > design.tuning.gain_max)
    fail("gain_min = {:g} is not valid: it must be at most gain_max = {:g}", design.tuning.gain_min,
         design.tuning.gain_max);
  TargetMotion asked = std::exchange(design.target, design.target.unhurried());
  design.learning = choose_learning(options.learning, design);
  design.target = std::move(asked);
  rules.add_warnings(design);
  return design;
}

ServoOptions options_of(const ServoDesign& design) {
  const Tuning& t = design.tuning;
  const Learning& l = design.learning;
  ServoOptions options{
      design.method,
      design.task,
      {t.period, t.bandwidth, t.filter_frequency, t.gain_min, t.gain_max, t.gain, t.approach_time,
       t.pid_bandwidth, t.pid_inertia, t.pid_damping, t.pid_integral},
      {l.learn_first_stage, l.learn, l.excite_mode, l.excite_time, l.excite_amplitude,
       l.excite_frequency, l.excite_grid, l.samples, l.always_touching, l.fit, l.statistics,
       l.nominal, l.online, l.excite_ripple},
      design.scheme};
  options.tuning.tuned_values = t.tuned_values;
  rules_of(design.scheme).keep_own_keys(design, options);
  return options;
}

}  // namespace surestep
