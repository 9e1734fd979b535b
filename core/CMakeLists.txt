file(GLOB sources CONFIGURE_DEPENDS */*.cc */*/*.cc)

function(surestep_add_core target kind)
  add_library(${target} ${kind} ${sources})
  surestep_target(${target} -O2)
  # An update is hundreds of short calls. In one unit, and with these limits, most are inlined.
  set(update dynamics+learning+control+simulation)
  surestep_compile_by_folder(${target} base+io+logs+released gp+inference+bounds ${update})
  if(CMAKE_CXX_COMPILER_ID STREQUAL "GNU" AND CMAKE_BUILD_TYPE STREQUAL "Release")
    set(limits inline-unit-growth=600 large-function-growth=1000 large-stack-frame-growth=4000
      max-inline-insns-auto=300 max-inline-insns-single=400)
    list(TRANSFORM limits PREPEND --param=)
    surestep_unit_options(${target} ${update} -funswitch-loops -fpeel-loops ${limits})
  endif()
  target_compile_options(${target} PRIVATE -fno-plt -fno-trapping-math
    $<$<CXX_COMPILER_ID:GNU>:--param=max-inline-insns-auto=60 --param=max-inline-insns-single=200>)
  target_compile_features(${target} PUBLIC cxx_std_20)
  target_compile_options(${target} PRIVATE -fopenmp-simd)
  target_include_directories(${target} PUBLIC
    $<BUILD_INTERFACE:${PROJECT_SOURCE_DIR}>
    $<BUILD_INTERFACE:${CMAKE_CURRENT_SOURCE_DIR}/released>
    $<INSTALL_INTERFACE:${CMAKE_INSTALL_INCLUDEDIR}>
    $<INSTALL_INTERFACE:${CMAKE_INSTALL_INCLUDEDIR}/surestep>)
  target_link_libraries(${target} PUBLIC Threads::Threads ${SURESTEP_fmt_LIBRARY}
    ${SURESTEP_nlopt_LIBRARY} ${SURESTEP_csv_LIBRARY} ${CMAKE_DL_LIBS})
endfunction()

if(NOT SURESTEP_PORTABLE)
  surestep_add_core(surestep_core STATIC)
  set_target_properties(surestep_core PROPERTIES EXPORT_NAME core)
  set_source_files_properties(gp/blas.cc PROPERTIES COMPILE_DEFINITIONS SURESTEP_OPENBLAS="${SURESTEP_OPENBLAS}")
  return()
endif()

# The loader takes the build in glibc-hwcaps/ that suits the processor, or else the plain one.
foreach(level "" x86-64-v3 x86-64-v4)
  set(target surestep_core${level})
  surestep_add_core(${target} SHARED)
  target_compile_options(${target} PRIVATE -fno-semantic-interposition)
  target_link_options(${target} PRIVATE LINKER:-Bsymbolic)
  set(folder lib/surestep)
  if(level)
    target_compile_options(${target} PRIVATE -march=${level})
    string(APPEND folder /glibc-hwcaps/${level})
  endif()
  set_target_properties(${target} PROPERTIES OUTPUT_NAME surestep_core CXX_VISIBILITY_PRESET default
    LIBRARY_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/portable/${folder})
  install(TARGETS ${target} LIBRARY DESTINATION ${folder})
endforeach()
set_source_files_properties(gp/blas.cc PROPERTIES COMPILE_DEFINITIONS SURESTEP_OPENBLAS="libopenblas.so.0")
file(REAL_PATH ${SURESTEP_OPENBLAS} openblas)
install(FILES ${openblas} DESTINATION lib/surestep RENAME libopenblas.so.0)
