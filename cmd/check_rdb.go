package cmd

import "github.com/spf13/cobra"

func (a *app) newCheckRDB() *cobra.Command { return nil }
