package cmd

import "github.com/spf13/cobra"

func (a *app) newBackup() *cobra.Command { return nil }
