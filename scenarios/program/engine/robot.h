#pragma once

#include <mutex>

#include "scenarios/program/engine/planned_model.h"
#include "scenarios/program/engine/schedule.h"
#include "scenarios/program/fitted/fitted_values.h"

namespace surestep {

// A scenario's model, compiled with the controller running one method.
class Robot {
 public:
  Robot(const Scenario& scenario, const Contender& method)
      : Robot(scenario, PlannedModel(scenario, method), method) {}
  // It changes the spec in `planned`, which can still serve for further methods.
  Robot(const Scenario& scenario, PlannedModel& planned, const Contender& method);

  const LoopDesign& design() const { return binding.design; }
  size_t joint_count() const { return binding.drives.size(); }
  // Whether trials need an excitation and a fit from the study.
  bool needs_fit() const { return layout.stores_fit(); }
  bool tunes_itself() const {
    return design().method == Method::kTuned && design().tuning.tuned_values.empty();
  }
  bool is_external() const { return design().method == Method::kExternal; }
  bool promises() const { return makes_promises(design()); }
  // Puts `data` at the first keyframe, or qpos0, with the driven joints at the starting pose and
  // ctrl at the set point.
  void reset(const mjModel* varied_model, mjData* data) const;

  Contender contender;
  ModelPointer model;
  int instance;
  Binding binding;
  LoopLayout layout;
  Schedule schedule;
  TaskPlan plan;
  Settings given;
  Names model_remarks;        // on what its file needed mended
  int set_point_sensor = -1;  // its place in sensordata, where joints are sent set points
  int payload_body;           // or −1
  int differential;           // its tendon, or −1
  double scene_lift;          // the most, either way
  Vector home;                // the plant's state at the starting pose
  Vector set_point;
  NominalModel own_model;  // the unchanged plant, whatever the controller believes
  Vector force_scales;
  double drive_delay;          // the longest, with the lag, of which the controller is not told
  std::uint64_t content_hash;  // of the model as the user wrote it
  // For an external controller: that model at the study's time step, and its driven joints.
  std::shared_ptr<const mjModel> users_model;
  std::vector<int> users_joints;
  // With plant.from_fit, or else empty.
  std::shared_ptr<const PlantPosterior> posterior;
  std::optional<FittedTree> fitted_tree;
  // What method tuned has found, by plant.
  struct Tunings {
    std::mutex mutex;
    std::map<size_t, Vector> values;
  };
  std::unique_ptr<Tunings> tunings = std::make_unique<Tunings>();

 private:
  Robot(const Scenario& scenario, PlannedModel&& planned, const Contender& method)
      : Robot(scenario, planned, method) {}
};

// One for each method, all with the same task.
std::vector<Robot> robots_of(const Scenario& scenario);

// Writes the attached model as MJCF whose assets resolve from `path`, with `fit` embedded if given.
void write_attached_model(const Scenario& scenario, const Contender& method,
                          const std::optional<Fit>& fit, const Path& path);

}  // namespace surestep
