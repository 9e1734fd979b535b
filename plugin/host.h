#pragma once

#include <mujoco/mujoco.h>

// The plugin is not linked to libmujoco. Its soname holds the release, so under another release a
// linked plugin would fail in the loader, before it could say what is wrong; or it would bring a
// second libmujoco into the process. Instead it looks up the copy that its host has loaded.
namespace surestep {

// clang-format off
#define SURESTEP_HOST_FUNCTIONS(X) \
  X(mj_compile) \
  X(mj_deleteModel) \
  X(mj_deleteSpec) \
  X(mj_getPluginConfig) \
  X(mj_id2name) \
  X(mj_name2id) \
  X(mj_parseXML) \
  X(mj_solveM) \
  X(mj_version) \
  X(mj_versionString) \
  X(mjp_defaultPlugin) \
  X(mjp_getPlugin) \
  X(mjp_registerPlugin) \
  X(mjs_getError) \
  X(mju_warning) \
  X(mjv_connector) \
  X(mjv_initGeom)
// clang-format on

struct Host {
// NOLINTNEXTLINE(bugprone-macro-parentheses): the argument is a declarator
#define SURESTEP_DECLARE(name) decltype(&::name) name = nullptr;
  SURESTEP_HOST_FUNCTIONS(SURESTEP_DECLARE)
#undef SURESTEP_DECLARE
};

// Every entry is null if the process has no MuJoCo.
const Host& host();

}  // namespace surestep
