#pragma once

#include <deque>

#include "core/base/error.h"
#include "core/control/common/condition.h"
#include "core/control/servo.h"
#include "core/io/fit_file.h"
#include "plugin/binding.h"
#include "scenarios/program/model/mujoco.h"
#include "tests/events/script.h"

// The two ways to run the controller, behind one interface. The plant is a tenth heavier than the
// model.
namespace surestep::events {

// What strikes one period.
struct Blows {
  std::array<bool, kKinds> has{};
  bool lies() const { return has[kLateReadings] || has[kRepeatedReadings]; }
};

// What the controller has said of the instant at which the period began.
struct Answer {
  bool has_answered = false, is_tracking = false, has_fit = false;
  std::string stop;  // its reason, if it has stopped
  Pair reference{}, promise{}, command{};
  bool is_blind = false;  // it has not taken the reading
};

inline ModelPointer compiled(const std::string& xml) {
  return compile(parse_model_text(xml).get(), "the arm");
}

inline std::string plugin_xml(const Rig& rig, Settings keys, Style style) {
  if (rig.has_servos)
    keys["servo_gains"] = exact_text(
        Vector{kServoGains[0][0], kServoGains[0][1], kServoGains[1][0], kServoGains[1][1]});
  if (style == Style::kTool) keys.insert({{"tool", "tip"}, {"tool_target", "goal"}});
  std::string config, actuators;
  for (const auto& [key, value] : keys)
    config += fmt::format("<config key='{}' value='{}'/>", key, value);
  const std::array joints{"shoulder", "elbow"};
  for (size_t j = 0; j < 2; ++j)
    actuators += fmt::format("<plugin instance='c' joint='{}' forcerange='-{} {}'/>", joints[j],
                             kForceLimits[j], kForceLimits[j]);
  for (size_t j = 0; style == Style::kVelocities && j < 2; ++j)
    actuators +=
        fmt::format("<plugin instance='c' joint='{0}' name='{0} surestep velocity'/>", joints[j]);
  return fmt::format(
      "<extension><plugin plugin='surestep.controller'><instance name='c'>{}</instance></plugin>"
      "</extension><actuator>{}</actuator><sensor><plugin instance='c'/><plugin instance='c' "
      "name='promise'/><plugin instance='c' name='surestep status'/><plugin instance='c' "
      "name='surestep set points'/></sensor>",
      config, actuators);
}

inline NominalFile nominal_file(const Rig& rig) {
  const ModelPointer model = compiled(arm_xml(1, plugin_xml(rig, rig.keys(), Style::kTool)));
  const Binding binding(model.get(), 0);
  NominalFile file{*binding.design.plant.nominal, rig.keys()};
  file.settings.insert(
      {{"tool", "tip"}, {"tool_chain", exact_text(binding.design.task.tool_chain->numbers())}});
  return file;
}

class Host {
 public:
  virtual ~Host() = default;

  // Puts everything back, with the arm at rest at `pose`.
  virtual void begin(const Pair& pose, Random random) = 0;
  virtual void reset_controller() = 0;
  virtual Answer play_period(const Target& target, const Blows& blows) = 0;
  virtual bool is_plugin() const = 0;

  Pair position() const { return {data_->qpos[0], data_->qpos[1]}; }
  Pair velocity() const { return {data_->qvel[0], data_->qvel[1]}; }
  Pair last_reading() const { return {delivered_[0], delivered_[1]}; }
  void jump(const Pair& distance) {
    for (size_t j = 0; j < 2; ++j)
      data_->qpos[j] = std::clamp(data_->qpos[j] + distance[j], 0.1 - kRange, kRange - 0.1);
  }
  void hold(double mass) { model_->body_mass[model_->nbody - 1] = bare_mass_ + mass; }

 protected:
  Host(const Rig& rig, const std::string& more)
      : rig_(rig),
        model_(compiled(arm_xml(1.1, more))),
        data_(mj_makeData(model_.get())),
        bare_mass_(model_->body_mass[model_->nbody - 1]) {}

  void place(const Pair& pose, Random random) {
    hold(0);
    mj_resetData(model_.get(), data_.get());
    std::ranges::copy(pose, data_->qpos);
    random_ = random;
    has_read_ = false;
  }

  // Positions, then velocities.
  std::array<double, 4> read(const Blows& blows) {
    std::array<double, 4> fresh{data_->qpos[0], data_->qpos[1], data_->qvel[0], data_->qvel[1]};
    for (size_t k = 0; k < 4; ++k) fresh[k] += rig_.noise[k / 2] * random_.normal();
    if (!std::exchange(has_read_, true)) delivered_ = latest_ = fresh;
    if (!blows.has[kRepeatedReadings]) delivered_ = blows.has[kLateReadings] ? latest_ : fresh;
    latest_ = fresh;
    std::array<double, 4> reading = delivered_;
    if (blows.has[kLostReadings]) reading[random_.bits() % 2] = kNotANumber;
    return reading;
  }

  Rig rig_;
  ModelPointer model_;
  DataPointer data_;

 private:
  double bare_mass_;
  Random random_{0};
  bool has_read_ = false;
  std::array<double, 4> latest_{}, delivered_{};
};

class ServoHost : public Host {
 public:
  ServoHost(const Rig& rig, const std::optional<Fit>& fit)
      : Host(rig, actuators_of(rig)),
        new_(fit ? Servo(*fit, nominal_file(rig).settings) : Servo(nominal_file(rig), {})),
        servo_(new_) {}

  const Servo& servo() const { return servo_; }
  bool is_plugin() const override { return false; }

  void begin(const Pair& pose, Random random) override {
    place(pose, random);
    if (new_.fit()) servo_.reset();
    if (!new_.fit()) (servo_ = new_).wait_for_fit();
    mj_forward(model_.get(), data_.get());
    sent_ = acting_ = rig_.has_servos ? pose : Pair{data_->qfrc_bias[0], data_->qfrc_bias[1]};
    under_way_.assign(rig_.delay, sent_);
    elapsed_ = 0;
  }
  void reset_controller() override { servo_.reset(); }

  Answer play_period(const Target& target, const Blows& blows) override {
    const std::array<double, 4> reading = read(blows);
    elapsed_ += rig_.period();
    Answer answer;
    if (!blows.has[kGap]) answer = ask(target, reading);
    under_way_.push_back(sent_);
    const Pair arrived = under_way_.front();
    under_way_.pop_front();
    model_->opt.disableactuator = blows.has[kSwitchedOff] ? 1 : 0;
    for (int step = 0; step < rig_.steps; ++step) {
      for (size_t j = 0; j < 2; ++j)
        data_->ctrl[j] = acting_[j] -=
            std::expm1(-kTimestep / rig_.lag) * (arrived[j] - acting_[j]);
      mj_step(model_.get(), data_.get());
    }
    return answer;
  }

 private:
  static std::string actuators_of(const Rig& rig) {
    std::string xml;
    for (size_t j = 0; j < 2; ++j) {
      const std::string law = rig.has_servos ? fmt::format("position kp='{}' kv='{}'",
                                                           kServoGains[j][0], kServoGains[j][1])
                                             : "motor";
      xml += fmt::format("<{} joint='{}' forcerange='-{} {}'/>", law, j == 0 ? "shoulder" : "elbow",
                         kForceLimits[j], kForceLimits[j]);
    }
    return "<actuator>" + xml + "</actuator>";
  }

  Answer ask(Target target, ConstSpan reading) {
    const ConstSpan seen = reading.first(2), speed = reading.last(rig_.has_velocities ? 2 : 0);
    const auto given_from = [&](Style style, const Pair& values) {
      return target.style >= style ? ConstSpan(values) : ConstSpan();
    };
    if (target.is_lost) target.position[0] = kNotANumber;
    try {
      const ConstSpan command =
          target.style == Style::kTool
              ? servo_.step_tool(seen, speed, tool_at(target.position), {}, elapsed_)
              : servo_.step(seen, speed, target.position,
                            given_from(Style::kVelocities, target.velocity),
                            given_from(Style::kWholeMotion, target.acceleration), elapsed_);
      std::ranges::copy(command, sent_.begin());
    } catch (const InputError&) {
      // No set point is safe before the first reading.
      if (!rig_.has_servos || all_finite(seen)) throw;
      return {};
    }
    elapsed_ = 0;
    return {true,
            servo_.status() == "tracking",
            servo_.phase() >= Phase::kTrack,
            servo_.status() == "stopped" ? servo_.reason() : "",
            {servo_.reference()[0], servo_.reference()[1]},
            {servo_.promise()[0], servo_.promise()[1]},
            sent_,
            servo_.fault() && servo_.reason().find("target") == std::string::npos};
  }

  Servo new_, servo_;
  std::deque<Pair> under_way_;
  Pair sent_{}, acting_{};
  double elapsed_ = 0;
};

class PluginHost : public Host {
 public:
  PluginHost(const Rig& rig, const std::optional<Fit>& fit, Style style)
      : Host(rig, xml_of(rig, fit, style)),
        style_(style),
        layout_(Binding(model_.get(), 0).design) {}

  bool is_plugin() const override { return true; }
  void begin(const Pair& pose, Random random) override { place(pose, random); }

  void reset_controller() override {
    const Pair pose = position(), speed = velocity();
    mj_resetData(model_.get(), data_.get());
    std::ranges::copy(pose, data_->qpos);
    std::ranges::copy(speed, data_->qvel);
  }

  Answer play_period(const Target& target, const Blows& blows) override {
    for (size_t j = 0; j < 2; ++j) {
      data_->ctrl[j] = target.position[j];
      if (style_ == Style::kVelocities) data_->ctrl[2 + j] = target.velocity[j];
    }
    std::ranges::copy(tool_at(target.position), data_->mocap_pos);
    if (target.is_lost) data_->ctrl[0] = data_->mocap_pos[0] = kNotANumber;
    // A plugin is called at every step, and only the clock can skip.
    if (blows.has[kGap]) data_->time += 0.01;
    // A host can switch off all actuation, or a group.
    const bool is_off = blows.has[kSwitchedOff], by_flag = style_ == Style::kPositions;
    model_->opt.disableactuator = is_off && !by_flag ? 1 : 0;
    if (is_off && by_flag) model_->opt.disableflags |= mjDSBL_ACTUATION;

    const Span errors = layout_.sensor_errors(controller_state(model_.get(), data_.get(), 0));
    const std::array<double, 4> reading = read(blows);
    for (size_t j = 0; j < 2; ++j) {
      errors[j] = reading[j] - data_->qpos[j];
      errors[2 + j] = reading[2 + j] - data_->qvel[j];
    }
    mj_step(model_.get(), data_.get());
    Answer answer = sensed();
    answer.has_answered = !is_off || answer.is_tracking;
    for (int step = 1; step < rig_.steps; ++step) mj_step(model_.get(), data_.get());
    model_->opt.disableflags &= ~mjDSBL_ACTUATION;
    return answer;
  }

 private:
  static std::string xml_of(const Rig& rig, const std::optional<Fit>& fit, Style style) {
    Settings keys = rig.keys();
    keys["input_delay"] = exact_text(rig.delay * rig.period());
    if (rig.lag > 0) keys["actuator_lag"] = exact_text(rig.lag);
    const char* key = fit ? "fit" : "nominal";
    keys[key] = key;
    const std::string text = fit ? fit_text(*fit) : nominal_text({nominal_file(rig).model, {}});
    return plugin_xml(rig, keys, style) +
           fmt::format("<custom><text name='{}' data=\"{}\"/></custom>", key, escape_markup(text));
  }

  Answer sensed() const {
    const auto sensor = [&](int index) { return data_->sensordata + model_->sensor_adr[index]; };
    const mjtNum *usual = sensor(0), *promise = sensor(1), *status = sensor(2);
    const mjtNum* command = rig_.has_servos ? sensor(3) : data_->actuator_force;
    const auto width = [&](int j) {
      if (promise[j] >= 0) return promise[j];
      return kInfinity;
    };
    return {true,
            promise[0] >= 0,
            usual[0] >= 2,
            stop_names()[static_cast<size_t>(status[0])],
            {usual[1], usual[2]},
            {width(0), width(1)},
            {command[0], command[1]},
            status_of(controller_state(model_.get(), data_.get(), 0)).started == 0};
  }

  Style style_;
  LoopLayout layout_;
};

}  // namespace surestep::events
