"""What people and scripts are shown. A row's keys are public: they are only ever added to."""
