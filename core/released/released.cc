#include <algorithm>
#include <set>

#include "core/control/equation_loop.h"
#include "core/control/excitation.h"
#include "core/control/pid.h"

namespace surestep {
namespace {

// `grouped` is a LoopOptions or a LoopDesign.
template <typename Flat, typename Grouped, typename Visit>
void pair_fields(Flat& flat, Grouped& grouped, Visit visit) {
  visit("method", flat.method, grouped.method);
  visit("", flat.learning, grouped.learning.statistics);
  visit("tolerance", flat.tolerance, grouped.task.tolerance);
  visit("input_limit", flat.input_limit, grouped.task.input_limit);
  visit("reference_amplitude", flat.reference_amplitude, grouped.task.reference_amplitude);
  visit("reference_frequency", flat.reference_frequency, grouped.task.reference_frequency);
  visit("reference_phase", flat.reference_phase, grouped.task.reference_phase);
  visit("reference_file", flat.reference_file, grouped.task.reference_file);
  visit("period", flat.period, grouped.tuning.period);
  visit("bandwidth", flat.bandwidth, grouped.tuning.bandwidth);
  visit("filter_frequency", flat.filter_frequency, grouped.tuning.filter_frequency);
  visit("gain_min", flat.gain_min, grouped.tuning.gain_min);
  visit("gain_max", flat.gain_max, grouped.tuning.gain_max);
  visit("gain", flat.gain, grouped.tuning.gain);
  visit("approach_time", flat.approach_time, grouped.tuning.approach_time);
  visit("pid_bandwidth", flat.pid_bandwidth, grouped.tuning.pid_bandwidth);
  visit("pid_damping", flat.pid_damping, grouped.tuning.pid_damping);
  visit("pid_integral", flat.pid_integral, grouped.tuning.pid_integral);
  visit("learn_first_stage", flat.learn_first_stage, grouped.learning.learn_first_stage);
  visit("learn", flat.learn, grouped.learning.learn);
  visit("excite_mode", flat.excite_mode, grouped.learning.excite_mode);
  visit("excite_time", flat.excite_time, grouped.learning.excite_time);
  visit("excite_amplitude", flat.excite_amplitude, grouped.learning.excite_amplitude);
  visit("excite_frequency", flat.excite_frequency, grouped.learning.excite_frequency);
  visit("excite_grid", flat.excite_grid, grouped.learning.excite_grid);
  visit("samples", flat.samples, grouped.learning.samples);
  visit("fit", flat.fit, grouped.learning.fit);
  visit("inertia_scale", flat.inertia_scale, grouped.faults.inertia_scale);
  visit("label_noise", flat.label_noise, grouped.faults.label_noise);
  visit("position_noise", flat.position_noise, grouped.faults.position_noise);
  visit("velocity_noise", flat.velocity_noise, grouped.faults.velocity_noise);
  visit("input_delay", flat.input_delay, grouped.faults.input_delay);
  visit("motor", flat.motor, grouped.faults.motor);
}

template <typename Grouped>
void group(const ControllerOptions& flat, Grouped& grouped) {
  pair_fields(flat, grouped, []<typename From, typename To>(const char*, const From& from, To& to) {
    if constexpr (std::is_same_v<From, To>) {
      to = from;
    } else {
      to = from.value_or(To{});
    }
  });
}

LoopOptions grouped_options(const ControllerOptions& flat) {
  LoopOptions grouped;
  grouped.scheme = Scheme::kPaper;
  group(flat, grouped);
  return grouped;
}

ControllerOptions flat_options(const LoopOptions& grouped) {
  ControllerOptions flat;
  pair_fields(flat, grouped, [](const char*, auto& to, const auto& from) { to = from; });
  return flat;
}

}  // namespace

// Each field is read and written through the one declaration, on a grouped copy.
OptionTable declare_options(ControllerOptions& options) {
  const auto copy = std::make_shared<LoopOptions>();
  std::set<std::string> keys;
  pair_fields(options, *copy, [&](const char* key, auto&, auto&) { keys.insert(key); });
  for (const Option& option : declare_options(copy->learning.statistics)) keys.insert(option.name);
  OptionTable table = declare_options(*copy);
  std::erase_if(table, [&](const Option& option) { return !keys.contains(option.name); });
  for (Option& option : table) {
    option.field.read = [&options, copy, read = option.field.read](std::string_view text) {
      group(options, *copy);
      const bool good = read(text);
      options = flat_options(*copy);
      return good;
    };
    option.field.write = [&options, copy, write = option.field.write] {
      group(options, *copy);
      return write();
    };
  }
  return table;
}

ControllerOptions parse_controller_options(const Settings& settings) {
  ControllerOptions options;
  apply_settings(declare_options(options), settings);
  return options;
}

size_t sample_count(const ControllerOptions& options, size_t joints) {
  return options.samples.value_or(usual_sample_count(joints));
}

Target::Target(const ControllerOptions& options, const Plant& plant)
    : TargetMotion(grouped_options(options).task, plant) {}

// NOLINTNEXTLINE(performance-unnecessary-value-param): the released signature
Design make_design(ControllerOptions options, Plant plant) {
  const LoopDesign design = design_loop(grouped_options(options), plant);
  return {flat_options(options_of(design)), design.plant, Target(design.target), design.warnings};
}

LoopDesign loop_design_of(const Design& design) {
  LoopDesign grouped{{{design.plant, {}, {}}, {}, {}, design.target, design.warnings}, {}};
  group(design.options, grouped);
  return grouped;
}

StateLayout::StateLayout(const ControllerOptions& options, size_t joints, size_t stages)
    : LoopLayout(grouped_options(options), joints, stages) {}

size_t StateLayout::stored_model_size(const ControllerOptions& options, size_t inputs) {
  return surestep::stored_model_size(options.learning, options.method, inputs);
}

Controller::Controller(Design design, const std::optional<Fit>& saved_fit)
    : SimulatedLoop(loop_design_of(design), saved_fit),
      design_(std::move(design)),
      layout_(flat_options(options_of(SimulatedLoop::design())), design_.plant.joints.size(),
              design_.plant.stages) {
  design_.options.fit = SimulatedLoop::design().learning.fit;
}

EquationLoop::EquationLoop(Controller controller, Equations equations, size_t substeps)
    : plant_state(controller.design().plant.state_size()),
      set_point(controller.design().plant.joints.size()),
      controller_state(controller.new_state()),
      controller_(std::move(controller)),
      plant_(controller_.design().plant, std::move(equations), substeps) {}

PidGains pid_gains(const Design& design, size_t joint) {
  return pid_gains(as_believed(loop_design_of(design)), joint);
}

Motion excitation_wave(const Design& design, const Status& status, size_t joint, double time) {
  return excitation_wave(loop_design_of(design), status.stream, joint, time);
}

Motion excitation_target(const Design& design, const Status& status, size_t joint, double set_point,
                         double time) {
  return excitation_target(loop_design_of(design), status.stream, joint, set_point, time);
}

bool sample_is_due(const Design& design, Status& status) {
  return sample_is_due(loop_design_of(design), status.stream, status.phase_time,
                       {status.instants_passed, status.samples_kept, status.samples_left_out, {}});
}

bool excitation_is_over(const Design& design, const Status& status) {
  return all_instants_have_passed(loop_design_of(design), status.instants_passed);
}

void convert_labels(const Design& design, ConstSpan input_gains, Span labels, Span scratch) {
  convert_labels(loop_design_of(design), input_gains, labels, scratch);
}

Fit fit_samples(const Design& design, const Matrix& samples, size_t seed,
                const Execution& execution) {
  return fit_samples(loop_design_of(design), samples, seed, execution);
}

Fit fit_excitation(const Design& design, const StateLayout& layout, ConstSpan state,
                   const Execution& execution) {
  return fit_excitation(loop_design_of(design), layout, state, execution);
}

void store_fit(const Design& design, const StateLayout& layout, const Fit& fit, Span state) {
  store_fit(loop_design_of(design), layout, fit, state);
}

std::vector<FittedModel> stored_models(const Design& design, const StateLayout& layout,
                                       ConstSpan state) {
  check_size("state", state, layout.size());
  return stored_models(loop_design_of(design), layout.stored_fit(state));
}

void check_fit(const Design& design, const Fit& fit, const std::string& name) {
  check_fit(loop_design_of(design), fit, name);
}

}  // namespace surestep
