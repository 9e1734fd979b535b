#include "scenarios/program/study/forecast.h"

#include "core/base/random.h"
#include "core/control/servo.h"
#include "core/learning/residual_fit.h"
#include "core/logs/servo_simulation.h"
#include "scenarios/program/engine/servo_export.h"
#include "scenarios/program/study/recorder.h"

#include "core/base/fail.h"
#include "scenarios/program/task/timing.h"

namespace surestep {

namespace {

// The part of a forecast that is about the tool and the scene.
class ToolForecaster {
 public:
  ToolForecaster(const Robot& robot, bool needs_clearance)
      : robot_(robot), values_(robot.joint_count()) {
    if (needs_clearance) {
      scene_ = starting_scene(robot);
      clearance_.emplace(robot.model.get(), scene_.get(), robot.binding, robot.scene_lift);
    }
    if (const auto& chain = robot.design().task.tool_chain) kinematics_.emplace(*chain);
  }

  void look(const Servo& servo, double time, bool judged, Forecast& forecast) {
    if (judged && clearance_) {
      clearance_->look(time, servo.reference(), servo.promise());
      forecast.clearance = clearance_->least();
    }
    if (!kinematics_) return;
    forecast.tool_promises.resize(forecast.times.size() + 1);
    raise(forecast.tool_promises.back(), servo.tool_promise());
    if (!judged) return;
    raise(forecast.tool_widest.radius, servo.tool_promise());
    raise(forecast.tool_widest.angle, servo.tool_angle_promise());
    const ServoDesign& design = servo.design();
    const double own_time = time - design.lead_time();
    for (size_t j = 0; j < values_.size(); ++j)
      values_[j] = design.target.at(j, robot_.set_point[j], own_time).position;
    kinematics_->place(values_);
    const auto [x, y, z] = servo.tool_reference();
    if (!design.target.follows_file() || own_time < design.target.end_time())
      raise(forecast.tool_off_target, (kinematics_->point() - Vec3{x, y, z}).norm());
    for (size_t j = 0; j < values_.size(); ++j) values_[j] = servo.joint(j).narrowest;
    raise(forecast.tool_tightest,
          std::isinf(servo.tool_promise())
              ? kInfinity
              : kinematics_->spread(values_).radius + design.task.kinematic_error);
  }

 private:
  static void raise(double& peak, double value) { peak = std::max(peak, value); }
  static DataPointer starting_scene(const Robot& robot) {
    DataPointer data(mj_makeData(robot.model.get()));
    if (!data) fail("the plugin did not start: {}", last_warning());
    robot.reset(robot.model.get(), data.get());
    return data;
  }

  const Robot& robot_;
  DataPointer scene_;
  std::optional<Clearance> clearance_;
  std::optional<ToolKinematics> kinematics_;
  Vector values_;
};

// Of the scenario's motion at this `reference_speed`, or else at its own and with the clearance.
Forecast forecast_at(const Robot& robot, Fit fit, std::optional<double> speed) {
  const size_t count = robot.joint_count();
  auto limited = std::make_shared<ResidualFit>(*fit.residual);
  for (size_t j = 0; j < count; ++j)
    limited->nominal.links[j].force_range = limited_nominal(robot).links[j].force_range;
  fit.residual = limited;
  Settings settings = servo_settings(robot);
  for (const char* key : {"streamed", "cycle_time", "cycle_file"}) settings.erase(key);
  if (speed) settings["reference_speed"] = exact_text(*speed);
  settings["approach_time"] = exact_text(robot.design().tuning.approach_time);
  Servo servo(fit, settings);
  const ServoDesign& design = servo.design();
  Timeline timeline(robot);
  // One pass through the motion shows all of it.
  if (speed || robot.design().task.cycle_time) {
    const double start = std::max(robot.plan.timing.settle, design.lead_time());
    const double end =
        std::max(start + slowest_period(design), design.lead_time() + design.target.end_time());
    timeline.last_update =
        std::max(timeline.first_judged + 1, static_cast<size_t>(end / timeline.period));
    timeline.intervals = std::min(timeline.intervals, timeline.last_update);
  }
  const SimulatedFaults& faults = robot.design().faults;
  Vector positions = robot.plan.pose, velocities(count), seen(count), seen_rates(count),
         promises(count), forces(count);
  Forecast forecast{{}, {}, {}, forces, forces, forces, forces};
  Random random(0);
  for (size_t j = 0; j < count; ++j) {
    // The reference keeps a hundredth below its limit.
    if (design.target.peak_speed(j) > 0.99 * design.task.speed_limit[j]) forecast.too_fast = j;
  }
  ToolForecaster tool(robot, !speed);
  std::optional<ServoSimulation> served;
  if (servo.design().sends_set_points())
    served.emplace(ArmModel(fit, Method::kRobust, timeline.period));
  for (size_t update = 0; update <= timeline.last_update; ++update) {
    for (size_t j = 0; j < count; ++j) {
      const SensorNoise& noise = fit.residual->noise[j];
      seen[j] =
          positions[j] +
          (faults.position_noise > 0 ? faults.position_noise : noise.position) * random.normal();
      seen_rates[j] =
          velocities[j] +
          (faults.velocity_noise > 0 ? faults.velocity_noise : noise.velocity) * random.normal();
    }
    ConstSpan command = servo.step(served ? positions : seen, seen_rates, robot.set_point);
    if (served) {
      if (update == 0) served->start(positions, velocities, command, timeline.period);
      served->advance(command);
      command = served->own_forces();
    }
    for (size_t j = 0; j < count; ++j) {
      velocities[j] += timeline.period * servo.expected_acceleration(j);
      positions[j] =
          served ? served->positions()[j] : positions[j] + timeline.period * velocities[j];
      promises[j] = std::max(promises[j], servo.promise()[j]);
      if (std::abs(command[j]) > std::abs(forces[j])) forces[j] = command[j];
      forecast.peak_force[j] = std::max(forecast.peak_force[j], std::abs(command[j]));
      const Link& link = limited->nominal.links[j];
      const bool saturates = link.servo.reach > 0 ? served->is_strained(j)
                                                  : command[j] <= link.force_range.low ||
                                                        command[j] >= link.force_range.high;
      if (saturates && !forecast.saturated && (!speed || update >= timeline.first_judged))
        forecast.saturated = j;
      if (update < timeline.first_judged) continue;
      const double time =
          static_cast<double>(update) * timeline.period - robot.design().lead_time();
      if (!design.target.follows_file() || time < design.target.end_time()) {
        const double target = design.target.at(j, robot.set_point[j], time).position;
        forecast.off_target[j] =
            std::max(forecast.off_target[j], std::abs(servo.reference()[j] - target));
      }
      forecast.widest[j] = std::max(forecast.widest[j], servo.promise()[j]);
      forecast.tightest[j] =
          std::max(forecast.tightest[j],
                   std::isinf(servo.promise()[j]) ? kInfinity : servo.joint(j).narrowest);
    }
    tool.look(servo, static_cast<double>(update) * timeline.period, update >= timeline.first_judged,
              forecast);
    if (update < timeline.last_update_of(forecast.times.size())) continue;
    forecast.times.push_back(std::round(static_cast<double>(update) * timeline.period * 1e9) / 1e9);
    forecast.promises.append(std::exchange(promises, Vector(count)));
    forecast.forces.append(std::exchange(forces, Vector(count)));
  }
  return forecast;
}

// A force or a speed at its limit soon widens the promise too, so those come first.
SpeedRoom room_at(const Robot& robot, const Fit& fit, double speed) {
  using enum SpeedRoom::Limit;
  const Forecast forecast = forecast_at(robot, fit, speed);
  const Task& task = robot.design().task;
  if (forecast.too_fast) return {speed, kSpeed, *forecast.too_fast};
  if (forecast.saturated) return {speed, kForce, *forecast.saturated};
  const bool is_wide_at_tool = std::max(forecast.tool_widest.radius, forecast.tool_off_target) >
                               task.tool_tolerance.value_or(kInfinity);
  for (size_t j = 0; j < robot.joint_count(); ++j) {
    if (is_judged_at_tool(task, j)
            ? is_wide_at_tool
            : std::max(forecast.widest[j], forecast.off_target[j]) > task.tolerance_of(j))
      return {speed, kTolerance, j};
  }
  return {speed, kNone, 0};
}

}  // namespace

Forecast run_forecast(const Robot& robot, const Fit& fit) {
  return forecast_at(robot, fit, std::nullopt);
}

const Names& speed_limit_names() {
  static const Names names{"none", "tolerance", "force", "speed"};
  return names;
}

// It doubles or halves until it has both sides, and then bisects to within 3%.
std::optional<SpeedRoom> find_speed_room(const Robot& robot, const Fit& fit) {
  constexpr Interval kFactors{0.2, 10};
  const LoopDesign& design = robot.design();
  if (slowest_period(design) + design.target.end_time() == 0) return std::nullopt;
  const double own = design.task.reference_speed;
  double fits = 0;
  SpeedRoom binds{kInfinity, SpeedRoom::Limit::kNone, 0};
  for (double speed = own; speed > kFactors.low * own && speed < kFactors.high * own &&
                           binds.reference_speed > 1.03 * fits;) {
    const SpeedRoom tried = room_at(robot, fit, speed);
    tried.limit == SpeedRoom::Limit::kNone ? void(fits = speed) : void(binds = tried);
    speed = std::isinf(binds.reference_speed) ? 2 * fits
            : fits == 0                       ? speed / 2
                                              : std::sqrt(fits * binds.reference_speed);
  }
  return SpeedRoom{fits > 0 ? rounded_down(fits) : 0, binds.limit, binds.joint};
}

}  // namespace surestep
