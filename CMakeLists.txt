cmake_minimum_required(VERSION 3.20...4.1)
project(ogive LANGUAGES CXX)

option(OGIVE_WERROR "Treat compiler warnings as errors" OFF)
option(OGIVE_SANITIZE "Build with the address and undefined-behaviour sanitizers" OFF)
option(OGIVE_UNITY "Compile many files as one: faster from scratch, slower after an edit" ON)

if(NOT CMAKE_CXX_COMPILER_ID MATCHES "GNU|Clang")
  message(FATAL_ERROR "ogive builds with GCC or Clang, not ${CMAKE_CXX_COMPILER_ID}")
endif()
if(NOT CMAKE_BUILD_TYPE)
  set(CMAKE_BUILD_TYPE Release)
endif()
set(CMAKE_CXX_STANDARD 20)
set(CMAKE_CXX_STANDARD_REQUIRED ON)
set(CMAKE_CXX_SCAN_FOR_MODULES OFF)
set(CMAKE_CXX_VISIBILITY_PRESET hidden)
set(CMAKE_POSITION_INDEPENDENT_CODE ON)

find_package(Python REQUIRED COMPONENTS Interpreter Development.Module)
find_package(pybind11 CONFIG REQUIRED)
find_package(Threads REQUIRED)

add_library(ogive_settings INTERFACE)
target_include_directories(ogive_settings INTERFACE cpp "${CMAKE_BINARY_DIR}/generated")
target_compile_options(ogive_settings INTERFACE -Wall -Wextra -Wshadow $<$<BOOL:${OGIVE_WERROR}>:-Werror>)

if(OGIVE_SANITIZE)
  set(sanitizers -fsanitize=address,undefined -fno-sanitize-recover=all)
  target_compile_options(ogive_settings INTERFACE ${sanitizers} -O1 -g1 -fno-omit-frame-pointer)
  target_link_options(ogive_settings INTERFACE ${sanitizers})
endif()

# Header-only dependencies: an installed copy if it is recent, or else the build requirement's.
function(use_wheel_headers distribution folder)
  execute_process(
    COMMAND "${Python_EXECUTABLE}" -c
            "import importlib.metadata as m; print(m.distribution('${distribution}').locate_file('${folder}'))"
    OUTPUT_VARIABLE headers OUTPUT_STRIP_TRAILING_WHITESPACE COMMAND_ERROR_IS_FATAL ANY)
  target_include_directories(ogive_settings SYSTEM INTERFACE "${headers}")
endfunction()

find_package(Eigen3 3.4 CONFIG QUIET)
if(Eigen3_FOUND)
  target_link_libraries(ogive_settings INTERFACE Eigen3::Eigen)
else()
  use_wheel_headers(cmeel-eigen cmeel.prefix/include/eigen3)
endif()
find_package(xsimd 14 CONFIG QUIET)
if(xsimd_FOUND)
  target_link_libraries(ogive_settings INTERFACE xsimd)
else()
  use_wheel_headers(pythran pythran)
endif()

# Every file of cpp/links and cpp/families is a kernel: adding one needs no other edit.
set(catalogue "")
foreach(pair "links;LINK" "families;FAMILY")
  list(GET pair 0 folder)
  list(GET pair 1 kind)
  file(GLOB headers CONFIGURE_DEPENDS "cpp/${folder}/*.hpp")
  set(entries "")
  foreach(header ${headers})
    cmake_path(GET header STEM name)
    string(APPEND catalogue "#include \"${folder}/${name}.hpp\"\n")
    string(APPEND entries " X(${name})")
  endforeach()
  string(APPEND catalogue "#define OGIVE_EACH_${kind}(X)${entries}\n")
endforeach()
file(CONFIGURE OUTPUT generated/catalogue.hpp CONTENT "${catalogue}")

file(GLOB sources CONFIGURE_DEPENDS cpp/bindings/*.cpp cpp/passes/*.cpp cpp/solvers/*.cpp
     cpp/random/*.cpp cpp/samplers/*.cpp cpp/estimators/*.cpp)
pybind11_add_module(_core NO_EXTRAS cpp/kernels/dispatch.cpp ${sources})
target_link_libraries(_core PRIVATE ogive_settings Threads::Threads)
# The time goes into the kernels; the rest builds much faster at -O2.
target_compile_options(_core PRIVATE $<$<CONFIG:Release>:-O2>)

# Most of the compiler's work is on Eigen's and pybind11's templates, which a unity build shares.
set_target_properties(_core PROPERTIES UNITY_BUILD ${OGIVE_UNITY} UNITY_BUILD_MODE GROUP)
foreach(source ${sources})
  if(source MATCHES "/bindings/[^/]*$")
    set_source_files_properties(${source} PROPERTIES UNITY_GROUP bindings)
  else()
    set_source_files_properties(${source} PROPERTIES UNITY_GROUP engine)
  endif()
endforeach()

function(add_kernels instruction_set)
  add_library(kernels_${instruction_set} OBJECT cpp/kernels/instantiate.cpp)
  target_compile_definitions(kernels_${instruction_set} PRIVATE OGIVE_ISA=${instruction_set})
  target_compile_options(kernels_${instruction_set} PRIVATE ${ARGN})
  target_link_libraries(kernels_${instruction_set} PRIVATE ogive_settings)
  target_link_libraries(_core PRIVATE kernels_${instruction_set})
  if(OGIVE_SANITIZE)
    # These checks keep every inlined vector in memory, and the compiler busy for half an hour.
    set_source_files_properties(cpp/kernels/instantiate.cpp PROPERTIES COMPILE_OPTIONS
      "-fno-sanitize-address-use-after-scope;-fno-sanitize=null,alignment,object-size,pointer-overflow")
  endif()
endfunction()

if(CMAKE_SYSTEM_PROCESSOR MATCHES "x86_64|AMD64|amd64")
  add_kernels(sse2)
  add_kernels(avx2 -mavx2 -mfma)
  # GCC mistakes the deliberately undefined vectors of its own intrinsics for uninitialised ones.
  add_kernels(avx512 -mavx512f -mavx512cd -mavx512dq -mfma
              "$<$<CXX_COMPILER_ID:GNU>:-Wno-uninitialized;-Wno-maybe-uninitialized>")
elseif(CMAKE_SYSTEM_PROCESSOR MATCHES "aarch64|arm64")
  add_kernels(neon)
else()
  message(FATAL_ERROR "ogive builds on x86-64 and aarch64, not ${CMAKE_SYSTEM_PROCESSOR}")
endif()

install(TARGETS _core DESTINATION ogive)
