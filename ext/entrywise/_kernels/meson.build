cc = meson.get_compiler('c')

# The error bounds count every rounding, so the compiler may not fuse or reorder operations,
# whatever CFLAGS say.
exact_arithmetic = cc.get_supported_arguments(
  '-fno-fast-math', '-ffp-contract=off', '-fno-math-errno', '/fp:strict',
)
checked = get_option('boundscheck') ? 'True' : 'False'
cython_args = [
  '-I', meson.project_source_root() / 'ext',
  '-X', 'language_level=3,cdivision=True,cpow=True,wraparound=False,auto_pickle=False,binding=False',
  '-X', f'boundscheck=@checked@,initializedcheck=@checked@',
  '--shared', 'entrywise._kernels._cython_runtime',
]
libm = cc.find_library('m', required: false)

# One copy of Cython's memoryview code for all kernels, which makes the build much shorter.
runtime = custom_target(
  output: '_cython_runtime.c',
  command: [meson.get_compiler('cython').cmd_array(), '-3', '--generate-shared', '@OUTPUT@'],
)
py.extension_module(
  '_cython_runtime', runtime,
  override_options: ['optimization=1'],
  subdir: 'entrywise/_kernels',
  install: true,
)

kernels = {
  '': ['meter'],
  'read': ['csr'],
  'reduce': ['balancing', 'walking'],
  'solve': [
    'audit', 'components', 'cover', 'decay', 'frontier', 'gmres', 'inner', 'krylov', 'state',
    'aggregation', 'arborescence', 'coarsening', 'correction', 'flows', 'multigrid',
    'minimum_degree', 'norm_tree', 'plain', 'preconditioners', 'queue', 'refiner',
    'packed', 'partner', 'rim', 'ring', 'sampling', 'scales', 'shard', 'sliding', 'traps',
    'tree', 'weighted', 'window',
  ],
  'proof': [
    'adjacency', 'balance', 'chain', 'connectivity', 'dense', 'elimination', 'float_mode', 'flow',
    'inversion', 'limbs', 'nearby', 'pieces', 'products', 'residual', 'restriction', 'series',
    'square', 'stack', 'structure', 'substitution', 'summation', 'sweep', 'symbolic', 'tiny',
  ],
}

foreach folder, names : kernels
  package = ('entrywise/_kernels' / folder).strip('/')
  foreach name : names
    py.extension_module(
      name, folder / name + '.pyx',
      cython_args: cython_args + ['--module-name', (package / name).replace('/', '.')],
      c_args: exact_arithmetic,
      dependencies: libm,
      subdir: package,
      install: true,
    )
    py.install_sources(folder / name + '.pyi', subdir: package)
  endforeach
  py.install_sources(folder / '__init__.py', subdir: package)
endforeach
