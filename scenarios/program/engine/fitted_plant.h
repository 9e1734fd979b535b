#pragma once

#include "scenarios/program/engine/conditions.h"

// The plants of plant.from_fit.
namespace surestep {

// Null without that key.
std::shared_ptr<PlantPosterior> posterior_of(const Scenario& scenario);
// The controller's keys that a fit has measured: the kind of command, and the sensors' noise.
Settings measured_settings(const ResidualFit& fit);
// Says what the plants lack of the robot. Throws if the commands are not of the fit's kind.
void note_fitted_plant(const PlantPosterior& posterior, const LoopDesign& design, TaskPlan& plan);

// `change` has what the other keys drew.
void add_fitted_plant(const FoundPlant& plant, const Robot& robot, PlantChange& change);
// Gives `varied` the fit's bodies and joints, or the robot's own where the change has none.
void write_fitted_values(const PlantChange& change, const Robot& robot, mjModel* varied);

// What plants.csv has of it: the whole mass, and the joints' means.
std::vector<std::pair<std::string, double>> fitted_figures(const FoundPlant& plant);

}  // namespace surestep
