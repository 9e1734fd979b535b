#pragma once

#include "core/control/common/scheme.h"
#include "core/io/files.h"
#include "core/simulation/loop_design.h"
#include "scenarios/program/scenario/contender.h"

namespace surestep {

enum class EngineKind { kMujoco, kOdeint };
enum class Judge { kWeighted, kPosition, kAuto };
enum class JudgedAgainst { kTarget, kReference };
enum class Effort { kRmsInput, kPeakInput, kMeanGain };

struct InitialOptions {
  Vector pose;
  Vector position_std, velocity_std, torque_std{0};
  Vector position_spread{0}, velocity_spread{0};
  Vector offset;
};

// What the user asked for, where a study ran something else.
struct AskedOptions {
  Vector set_point, reference_amplitude;
};

enum class Encoder { kMotor, kLink, kEither };

// What lies between a controller and its links. A 0 leaves an effect out.
template <typename Value>
struct DriveEffects {
  Value encoder_bits, velocity_filter;
  Value delay, lag, lost_commands, force_rate;
  Value load_friction, ripple, force_constant;
  Value stiffness, damping, backlash;
  Value servo_gain;
  Value delay_jitter, dead_band, ripple_cycles;
  Encoder encoder = Encoder::kMotor;
  Value servo_integral{}, servo_feed_forward{}, servo_speed{}, servo_acceleration{};

  bool operator==(const DriveEffects&) const = default;
};
inline constexpr Interval kAbsent{0, 0};
inline constexpr DriveEffects<Interval> kIdealDrives{
    kAbsent, kAbsent,    kAbsent,         kAbsent,      kAbsent, kAbsent, kAbsent,
    kAbsent, {1, 1},     kAbsent,         {0.25, 0.25}, kAbsent, {1, 1},  kAbsent,
    kAbsent, {200, 200}, Encoder::kMotor, kAbsent,      kAbsent, kAbsent, kAbsent};

struct PlantOptions {
  Interval mass_scale{1, 1}, damping_scale{1, 1}, gravity_scale{1, 1};
  Interval friction{0, 0}, payload{0, 0};
  std::string payload_body;
  Vector payload_position;
  Interval inductance_scale{1, 1}, resistance_scale{1, 1}, back_emf_scale{1, 1};
  // These are drawn for each link or joint on its own.
  Interval link_mass_scale{1, 1}, joint_damping_scale{1, 1}, armature_scale{1, 1};
  double centre_shift = 0;
  Interval armature{0, 0}, viscous_share{0, 0}, friction_share{0, 0};
  Interval cable_share{0, 0}, stribeck{0, 0}, friction_drift{1, 1};
  Interval payload_share{0, 0};
  Interval hose{0, 0}, differential{0, 0}, table_frequency{0, 0}, scene_lift{0, 0};
  DriveEffects<Interval> drives = kIdealDrives;
  std::optional<double> effects;
  bool after_fit = false;
  std::string from_fit;

  bool operator==(const PlantOptions&) const = default;
  bool varies() const;
  bool is_geared() const { return drives != kIdealDrives || !from_fit.empty(); }
  // Its encoders may be on the motors, behind gears that give.
  bool hides_links() const {
    return drives.encoder != Encoder::kLink && drives.stiffness.high + drives.backlash.high > 0;
  }
};

struct PushOptions {
  size_t count = 0;
  Interval force{1, 1};
  double duration = 0.1;
};

// A load that comes or goes while the arm tracks.
struct LoadOptions {
  Interval mass{0, 0}, share{0, 0};
  std::optional<Interval> pick_at, drop_at;
  std::optional<double> declared;

  bool exists() const { return mass.high + share.high > 0; }
};

struct StreamOptions {
  std::optional<double> rate;
  double jitter = 0, dropped = 0;
  bool velocity = false;
};

struct Requirements {
  std::optional<double> met, peak_input, bound_violated, promised, clearance, contact_force;
  Names methods;

  // A clearance or a force only adds to what a study is held to.
  bool replaces_guarantee() const { return met || peak_input || bound_violated || promised; }
  bool is_stated() const { return replaces_guarantee() || clearance || contact_force; }
};

struct TuneOptions {
  double met = 0.95;
  Effort effort = Effort::kRmsInput;
  size_t evaluations = 40;
  double margin = 0.1;
  std::optional<size_t> confirm_trials;
};

struct SweepAxis {
  std::string key;
  Names values;
};

// A scenario file, checked. Each field's meaning and range stand in declare_options.
struct Scenario {
  Scenario() = default;
  // Keys are dotted, as for --set.
  explicit Scenario(Settings settings);

  Scenario with(const Settings& overrides) const;
  std::vector<Contender> method_list() const;
  // Whether a method has keys of its own, and so a model that is planned for it alone.
  bool has_own_keys() const;
  bool must_meet_requirements(const Contender& method) const;
  size_t dataset_count() const;
  Judge judge_under(Scheme scheme) const {
    return judge != Judge::kAuto                       ? judge
           : rules_of(scheme).traits.has_nominal_model ? Judge::kPosition
                                                       : Judge::kWeighted;
  }
  // Whether trials run on a copy of the model that they change.
  bool changes_plant() const { return plant.varies() || load.exists(); }
  // Whether each dataset has a plant of its own.
  bool draws_plants() const { return plant.varies() && !plant.after_fit; }
  // The number of the plant that a trial meets.
  size_t plant_of(size_t trial) const { return plant.after_fit ? trial : trial % dataset_count(); }
  bool has_payload() const {
    return plant.payload.high + plant.payload_share.high > 0 || load.exists();
  }
  bool key_affects_fit(const std::string& key) const;

  std::string model;
  Names joints;
  bool weld_base = false;
  bool exclude_overlaps = true;
  bool check_task = true;
  EngineKind engine = EngineKind::kMujoco;
  Names methods{"robust", "vanilla"};
  size_t seed = 1;
  size_t trials = 100;
  std::optional<size_t> datasets;
  std::optional<double> duration, settle;
  Judge judge = Judge::kAuto;
  JudgedAgainst judge_against = JudgedAgainst::kTarget;
  std::optional<double> judge_bandwidth;
  Vector set_point;
  std::optional<double> timestep;
  size_t integrator = 0;  // 0 keeps the model's; otherwise mjtIntegrator + 1
  InitialOptions initial;
  AskedOptions asked;
  PlantOptions plant;
  PushOptions push;
  LoadOptions load;
  StreamOptions stream;
  Requirements require;
  TuneOptions tune;

  Settings controller;  // bare keys, which override the model's
  std::vector<Contender> named;
  std::vector<SweepAxis> sweep;
  std::map<std::string, Interval> tune_ranges;
  Settings given;
};

inline constexpr std::string_view kFittedPrefix = "plant.from_fit.";  // of columns in plants.csv
inline constexpr std::string_view kSweepPrefix = "sweep.";
inline constexpr std::string_view kRangePrefix = "tune.ranges.";

// `key` is for messages.
std::vector<Method> parse_methods(const Names& names, const char* key);

// The scenario's own keys.
OptionTable declare_options(Scenario& scenario);
// Those and the controller's, with their prefix.
OptionTable declare_options(Scenario& scenario, LoopOptions& controller);
// "key = value, key = value", for messages.
std::string settings_text(const Settings& overrides);
Settings with_prefix(std::string_view prefix, const Settings& settings);

}  // namespace surestep
