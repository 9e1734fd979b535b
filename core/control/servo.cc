#include "core/control/servo.h"

#include <algorithm>

#include "core/base/fail.h"

namespace surestep {
namespace {

ServoDesign design_for(const NominalModel& model, Settings settings, bool saved) {
  ServoOptions options;
  settings.emplace("scheme", "residual");
  apply_settings(declare_options(options), settings);
  if (!options.tuning.period) fail("a Servo needs the key period, the time between its steps");
  if (options.scheme == Scheme::kPaper)
    fail("a Servo runs the residual scheme; the paper's needs what only a simulator knows");
  options.scheme = Scheme::kResidual;
  options.learning.fit = saved ? "given" : "";
  const ModelScales scales(model);
  Plant plant{{}, 2, *options.tuning.period, std::make_shared<NominalModel>(model)};
  for (size_t j = 0; j < model.size(); ++j) {
    const Link& link = model.links[j];
    plant.joints.push_back(
        {model.names[j], link.slides, link.range, link.force_range, scales.inertia[j]});
  }
  return design_servo(options, plant);
}

Settings overlaid(Settings settings, const Settings& defaults) {
  settings.insert(defaults.begin(), defaults.end());
  if (settings.contains("fit")) fail("give a Servo its fit itself, and not the key fit");
  return settings;
}

const NominalModel& nominal_in(const Fit& fit) {
  if (!fit.residual)
    fail("this fit is of the paper's scheme, and a Servo needs one of the residual scheme");
  return fit.residual->nominal;
}

Fit adjusted(Fit fit, const Settings& settings) {
  adjust_fit(fit, settings);
  return fit;
}

}  // namespace

Servo::Servo(const NominalFile& robot, const Settings& settings)
    : Servo(design_for(robot.model, overlaid(settings, robot.settings), false), std::nullopt) {}

Servo::Servo(const Fit& fit, const Settings& settings)
    : Servo(design_for(nominal_in(fit), overlaid(settings, {}), true), adjusted(fit, settings)) {}

Servo::Servo(ServoDesign design, std::optional<Fit> fit)
    : design_(std::move(design)),
      fit_(std::move(fit)),
      servo_(design_, fit_),
      phase_(learns(design_.method) && !fit_ ? Phase::kExcite : Phase::kTrack) {
  const size_t count = design_.plant.joints.size();
  size_t used = 0;
  lay_out_live(layout_, count, design_.delay_periods(), used);
  lay_out_store(layout_, count, design_.method, options_of(design_).learning, used);
  state_.resize(used);
  store_nominal(*design_.plant.nominal, layout_.model(Span(state_)));
  set_point_ = reference_ = demand_ = Vector(count);
  promise_.assign(count, kInfinity);
  offsets_.resize(3 * count);
  measured_.resize(2 * count);
  scalars_.phase = static_cast<int>(phase_);
  scalars_.seed = static_cast<double>(design_.learning.statistics.seed);
}

ServoState Servo::shared_state() {
  Scalars& s = scalars_;
  return {{s.phase, s.seed, s.updates, s.time, s.started, s.warned_of_cap},
          {s.blend_start, set_point_, offsets_},
          {},
          {s.gain, s.sliding, s.bound, s.capped, s.saturated, s.fault, reference_, demand_}};
}

ConstSpan Servo::step(ConstSpan position, ConstSpan velocity, ConstSpan target,
                      ConstSpan target_velocity, ConstSpan target_acceleration) {
  const size_t count = promise_.size();
  check_size("position", position, count);
  check_size("velocity", velocity, count);
  check_size("target", target, count);
  if (!target_velocity.empty() || !target_acceleration.empty())
    check_size("target_velocity", target_velocity, count);
  if (!target_acceleration.empty()) check_size("target_acceleration", target_acceleration, count);
  std::ranges::copy(velocity, std::ranges::copy(position, measured_.begin()).out);

  warnings_.clear();
  const bool was_faulty = fault();
  const ServoState shared = shared_state();
  const ResidualState live = layout_.live(state_);
  const auto [mean, covariance] = layout_.belief(state_);
  const ConstSpan forces = servo_.update(
      shared, live,
      {layout_.store(ConstSpan(state_)), scalars_.kept, scalars_.fit_stamp, mean, covariance},
      measured_, {target, target_velocity, target_acceleration});
  phase_ = shared.clock.phase();
  for (size_t j = 0; j < count; ++j) promise_[j] = layout_.promise(state_, j);
  if (fault() && !was_faulty) {
    warnings_.emplace_back(
        scalars_.started != 0
            ? "the target is not finite; the servo keeps the last one"
            : "a measurement is not finite, or has leapt; the servo holds the arm up with the "
              "model's gravity force, and promises nothing, until one makes sense");
  }
  if (scalars_.started != 0) {
    servo_.finish(shared, live, layout_.learner(state_, scalars_.kept, scalars_.fit_stamp),
                  warnings_);
  }
  if (phase_ == Phase::kFit && shared.clock.phase() == Phase::kTrack) fit_ = servo_.latest_fit();
  alarm_ = live.status.alarm.raised != 0;
  return forces;
}

}  // namespace surestep
