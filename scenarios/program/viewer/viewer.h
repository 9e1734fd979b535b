#pragma once

#include "scenarios/program/commands/commands.h"

namespace surestep {

struct ViewOptions {
  Path screenshot;  // save one frame here, and exit
  std::optional<double>
      at;  // simulated seconds before that frame; by default well into the tracking
};

// What the viewer starts with. Without a trial it excites and fits first.
struct ViewStart {
  Scenario scenario;
  Contender method;
  std::optional<Fit> fit;
  std::optional<size_t> trial;
};

void view_command(const ViewStart& start, const ViewOptions& options);

}  // namespace surestep
